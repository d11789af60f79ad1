"""The neighbour searches behind `KraskovCMI`.

An estimate of I(x; y | z) is the mean of one local value per point. For each point, find the
distance to its k-th nearest neighbour in the joint space (x, y, z), under the maximum norm. Count
the points within that distance in the spaces z, (x, z) and (y, z), which gives n_z, n_xz and n_yz.
The local value is a sum of digamma functions of these counts (`formulas`).

`tree` computes a single estimate in this way, with k-d trees.

`batch` computes the many estimates of a permutation test. Its surrogates differ only in the order
of x, so all share the distances in (y, z) (`space`). A joint distance is never smaller than the
distance in (y, z). So each point's nearest points in (y, z) are listed once (`neighbour_lists`),
and a surrogate's search goes down that list until the listed distances exceed its k-th best.
Sixteen surrogates do so together, one in each lane of a vector (`vectors`, `grouped_counts`).
Without a condition, n_x comes from the sorted values of x (`marginal_counts`). If y then has one
column, the points lie on a line: n_y comes from its sorted values too, and runs of adjacent points
replace the list. The few surrogates for which a list is too short are compared with all points
instead (`single_counts`), and the lists' length adapts to their number. `local_sums` is the kernel
that runs these steps. `early_stopping` gives up on a surrogate once a sample of its points shows
that it cannot affect the test.
"""
