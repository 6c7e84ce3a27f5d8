from kq.engine.shell.cli import main

main()
