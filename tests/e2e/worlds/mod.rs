//! Releases, the uploader, rule candidates and source reports.

mod activating;
mod approving;
mod candidates;
mod crashes;
mod desk;
mod feedback;
mod history;
mod holding;
mod publishing;
mod report_routes;
mod reports;
mod watching;
