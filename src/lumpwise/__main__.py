from lumpwise.cli.main import main

main()
