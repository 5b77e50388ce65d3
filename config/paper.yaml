# The budgets of the paper's table. Its largest cells can take hours, and need 36 GB of memory.
format_version: 1
profile:
  seconds: 2400
  memory_mb: 35000
  repeats: 5
  alone: true
