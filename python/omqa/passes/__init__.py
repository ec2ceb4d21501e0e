"""One module for each pass from program to program. `omqa.compile` lists them in order."""
