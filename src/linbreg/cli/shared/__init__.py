"""What every command uses: its flags, its checks, its notes and its last line."""
