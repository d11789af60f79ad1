"""idyn's built-in estimators. They reach the framework through entry points, as plugins do."""
