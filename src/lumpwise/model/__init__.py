"""The system and its solutions as labelled arrays, and the linopy formulation."""
