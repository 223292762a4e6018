"""The engines for a GPU. These modules import torch, so they are themselves imported only where they are used.

A step is a fixed sequence of operations on arrays of fixed shapes, so the host never waits for the device. Matrix
products are in float64, which TF32 and autocast leave alone, and no sum depends on the order of CUDA's atomic adds.
"""
