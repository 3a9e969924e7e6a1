"""What is stored: the Arrow tables, their parts, the study folder and the live journal."""
