//! Pods answer exactly or refuse, and an activation ends.

mod activation;
mod bad_input;
mod connections;
pub mod fixture;
mod forgery;
mod grpc_protocol;
mod http_api;
mod integrity;
mod keys;
mod leases;
mod load;
mod loader;
mod rates;
mod resync;
mod sandbox;
mod sharing;
mod shutdown;
pub mod tls;
mod unservable;
