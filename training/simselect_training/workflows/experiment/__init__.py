"""Ask and tell: training whose runs a person makes."""
