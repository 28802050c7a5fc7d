//! The fitted model on disk: save, load, predict and export.
