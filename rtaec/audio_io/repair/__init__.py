"""Files that libsndfile would read only in part: joined, holed or without a true length.

Start with `rejoin`, which reads the well-formed pieces as one signal. `mp3` and `ogg` find those
pieces, each as a recipe from `cuts`.
"""
