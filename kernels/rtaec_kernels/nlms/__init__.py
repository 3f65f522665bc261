"""The paper's per-sample engine: an NLMS room filter, and the EPFES on its direct path."""
