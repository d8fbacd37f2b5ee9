"""The compiled CPU modules and the CUDA sources of gpuapsp. Nothing here is public."""
