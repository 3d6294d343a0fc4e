from afd_cli.main import run

run()
