//! Internal to davit: workloads and the timing harness.
