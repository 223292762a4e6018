"""Mathematics that several layers share: element-wise functions, iterative solvers and eigenvectors."""
