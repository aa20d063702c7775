from har_dl.cli.app import main

main()
