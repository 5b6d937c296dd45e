"""The ammonia market, the allowance market, and the hourly markets inside a chain."""
