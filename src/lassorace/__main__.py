from lassorace.racing.commands.cli.main import main

main()
