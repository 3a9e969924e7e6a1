from fppb_stream.cli import main

main()
