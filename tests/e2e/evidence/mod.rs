//! The decision log, cards, tasks and backtests, and what goes back to the authors.

mod audit;
mod backtest;
mod card;
mod feedback;
mod log_faults;
mod pod_deaths;
mod secrets;
mod shop;
