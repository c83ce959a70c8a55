"""The dashboard. It holds no physics."""
