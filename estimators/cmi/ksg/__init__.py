"""The neighbour searches behind `KraskovCMI`."""
