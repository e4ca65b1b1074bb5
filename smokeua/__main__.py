from smokeua.cli import main

main()
