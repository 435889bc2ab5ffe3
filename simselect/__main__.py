from simselect.cli.supervisor import run

if __name__ == "__main__":
    run()
