"""The command line: arguments in, a library call, output out."""
