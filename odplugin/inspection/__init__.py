"""What ``azifrac inspect`` says of a file."""
