//! The commands for those who write rules, and the pages that teach them.

mod check;
mod eval;
mod inputs;
mod pages;
