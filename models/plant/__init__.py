"""What a plant is and may do, for every planner, the controller and the simulator."""
