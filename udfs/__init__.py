"""Graph kernels over plain arrays. They know no session and do no I/O."""
