"""The command line, the REPL and the plots of random variables."""
