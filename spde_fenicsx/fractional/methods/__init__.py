"""One method a file. `interface` says what each must offer, and `registry` lists them."""
