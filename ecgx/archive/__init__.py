"""The analysis of many recordings, and the folder that holds its results.

`run` makes a `job` of each input whose results the `folder` lacks, and groups them in `batches`. One of the
`executors` has its workers do those, in the order that the `roster` gives. A worker only stages files: the
run moves them into place and notes that in the `journal`. `results` reads the folder.
"""

from ecgx.archive.results import Results, load_results
from ecgx.archive.run import analyze_archive

__all__ = ["Results", "analyze_archive", "load_results"]
