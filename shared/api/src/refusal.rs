//! Why a pod gives no answer, and how each protocol says so.

use std::fmt::Display;
use std::time::Duration;

use http::StatusCode;
use tonic::Code;
use writ_proto::v1;

macro_rules! reasons {
    ($($variant:ident $name:literal $code:ident $status:ident,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Reason { $($variant),* }

        impl Reason {
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),* }
            }

            pub fn grpc_code(self) -> Code {
                match self { $(Self::$variant => Code::$code),* }
            }

            pub fn http_status(self) -> StatusCode {
                match self { $(Self::$variant => StatusCode::$status),* }
            }
        }
    };
}

reasons! {
    KeyInvalid          "KEY_INVALID"          Unauthenticated    UNAUTHORIZED,
    KeyOutOfScope       "KEY_OUT_OF_SCOPE"     PermissionDenied   FORBIDDEN,
    PinNotAllowed       "PIN_NOT_ALLOWED"      PermissionDenied   FORBIDDEN,
    BadRequest          "BAD_REQUEST"          InvalidArgument    BAD_REQUEST,
    TooLarge            "TOO_LARGE"            InvalidArgument    PAYLOAD_TOO_LARGE,
    BudgetExceeded      "BUDGET_EXCEEDED"      InvalidArgument    UNPROCESSABLE_ENTITY,
    NoActiveVersion     "NO_ACTIVE_VERSION"    NotFound           NOT_FOUND,
    VersionNotFound     "VERSION_NOT_FOUND"    NotFound           NOT_FOUND,
    ActionNotFound      "ACTION_NOT_FOUND"     NotFound           NOT_FOUND,
    VersionNotApproved  "VERSION_NOT_APPROVED" FailedPrecondition CONFLICT,
    VersionRevoked      "VERSION_REVOKED"      FailedPrecondition CONFLICT,
    RateLimited         "RATE_LIMITED"         ResourceExhausted  TOO_MANY_REQUESTS,
    ModuleMissing       "MODULE_MISSING"       Unavailable        BAD_GATEWAY,
    ModuleCorrupt       "MODULE_CORRUPT"       Unavailable        BAD_GATEWAY,
    ApprovalInvalid     "APPROVAL_INVALID"     Unavailable        BAD_GATEWAY,
    LeaseExpired        "LEASE_EXPIRED"        Unavailable        SERVICE_UNAVAILABLE,
    ActivationNotSeen   "ACTIVATION_NOT_SEEN"  Unavailable        SERVICE_UNAVAILABLE,
    DatabaseUnreachable "DATABASE_UNREACHABLE" Unavailable        SERVICE_UNAVAILABLE,
    LogFull             "LOG_FULL"             Unavailable        SERVICE_UNAVAILABLE,
    Overloaded          "OVERLOADED"           Unavailable        SERVICE_UNAVAILABLE,
    RouteNotFound       "ROUTE_NOT_FOUND"      Unimplemented      NOT_FOUND,
    MethodNotAllowed    "METHOD_NOT_ALLOWED"   Unimplemented      METHOD_NOT_ALLOWED,
    UnsupportedFormat   "UNSUPPORTED_FORMAT"   Unimplemented      UNSUPPORTED_MEDIA_TYPE,
    DeadlineExceeded    "DEADLINE_EXCEEDED"    DeadlineExceeded   GATEWAY_TIMEOUT,
}

/// A message may repeat a caller's text, and must fit in a gRPC trailer.
const LONGEST_MESSAGE: usize = 700;

impl Reason {
    pub(crate) fn because(self, message: impl Display) -> Refusal {
        let mut message = message.to_string();
        if message.len() > LONGEST_MESSAGE {
            message.truncate(message.floor_char_boundary(LONGEST_MESSAGE));
            message.push('…');
        }
        Refusal { reason: self, message, retry_after: None }
    }

    /// Whether what is stored differs from what was approved.
    pub(crate) fn is_integrity(self) -> bool {
        self.http_status() == StatusCode::BAD_GATEWAY
    }
}

#[derive(Clone, Debug)]
pub struct Refusal {
    pub reason: Reason,
    pub message: String,
    pub retry_after: Option<Duration>,
}

impl Refusal {
    pub fn overloaded() -> Self {
        Reason::Overloaded.because("this pod has more work than it can take; try another pod")
    }

    /// The cause goes to the log, as it may name hosts and roles.
    pub fn database(cause: impl Display) -> Self {
        tracing::warn!(%cause, "Postgres could not be read");
        Reason::DatabaseUnreachable.because("this pod cannot read Postgres; try another pod")
    }

    /// Rounded up, so that a caller who waits this long is not refused again. 0 is "not known".
    pub fn retry_after_ms(&self) -> u32 {
        let millis = self.retry_after.map_or(0, |wait| wait.as_nanos().div_ceil(1_000_000));
        millis.try_into().unwrap_or(u32::MAX)
    }
}

impl From<writ_platform::log::LogFull> for Refusal {
    fn from(_: writ_platform::log::LogFull) -> Self {
        Reason::LogFull.because("this pod cannot write its decision log; try another pod")
    }
}

impl From<Refusal> for v1::Refusal {
    fn from(refusal: Refusal) -> Self {
        Self {
            code: refusal.reason.grpc_code().into(),
            reason: refusal.reason.name().to_owned(),
            retry_after_ms: refusal.retry_after_ms(),
            message: refusal.message,
        }
    }
}
