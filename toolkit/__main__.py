from hubroute.cli import main

main()
