from lassorace.cli.main import main

main()
