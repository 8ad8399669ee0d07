from vsbbo.cli import main

main(prog_name="vsbbo")
