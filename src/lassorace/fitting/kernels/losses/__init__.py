"""One file for each loss, on one row. `any_loss` lists them, and says what each must give."""
