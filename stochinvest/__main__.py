from stochinvest.cli import main

main(prog_name="stochinvest")
