"""The eigenproblem of coastal-trapped waves: mesh, kernels and labelled results."""
