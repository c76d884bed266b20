"""From a request to a `Problem`. Every check of the input's meaning happens here, before anything is solved."""
