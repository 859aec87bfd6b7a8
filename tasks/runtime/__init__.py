"""What every run needs: its workspace, safe writes, Prefect tasks, progress, notifications."""
