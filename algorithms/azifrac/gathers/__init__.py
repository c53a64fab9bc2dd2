"""From pre-stack gathers to sector and angle stacks."""
