"""What a sweep tries, what each run costs, and how the controllers rank. `workflows.sweep` runs one."""
