from gpuapsp._cli.main import main

main(prog_name="gpuapsp")
