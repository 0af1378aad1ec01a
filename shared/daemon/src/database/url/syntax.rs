//! libpq's URL grammar, which allows what a web URL does not: no host, or several.

use percent_encoding::percent_decode_str;

/// The parameters that a URL gives, in order. No error repeats a value.
pub(super) fn parse(
    url: &str,
    is_known: fn(&str) -> bool,
) -> Result<Vec<(String, String)>, String> {
    let (_, rest) = (url.split_once("://"))
        .filter(|(scheme, _)| ["postgres", "postgresql"].contains(&&*scheme.to_lowercase()))
        .ok_or("it does not start with postgres://")?;
    let (rest, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (authority, database) = rest.split_once('/').unwrap_or((rest, ""));
    // A bare '/' or '?' in a password moves the rest of it into parts that messages show.
    let mut names = query.split('&').filter_map(|pair| pair.split('=').next());
    if database.contains('@') {
        return Err("it has a stray '/' or '@'".to_owned());
    }
    if query.contains('@') && names.any(|name| !name.is_empty() && !is_known(name)) {
        return Err("it has a stray '?', or a parameter that psql does not take".to_owned());
    }

    let (login, servers) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let servers = servers.split(',').map(host_and_port).collect::<Result<Vec<_>, _>>()?;
    let (hosts, ports): (Vec<_>, Vec<_>) = servers.into_iter().unzip();
    let (hosts, ports) = (hosts.join(","), ports.join(","));

    let mut parameters = Vec::new();
    let parts = [
        ("user", user),
        ("password", password),
        ("host", &hosts),
        ("port", &ports),
        ("dbname", database),
    ];
    for (name, value) in parts.into_iter().filter(|(_, value)| !value.is_empty()) {
        parameters.push((name.to_owned(), decode(value)?));
    }
    for pair in query.split('&').filter(|pair| !pair.is_empty()) {
        let (name, value) = pair.split_once('=').ok_or("a parameter after the '?' has no '='")?;
        // Encoders of web forms write a space as '+', and only these two hold spaces.
        let value = match name {
            "options" | "application_name" => decode(&value.replace('+', " "))?,
            _ => decode(value)?,
        };
        parameters.push((decode(name)?, value));
    }
    Ok(parameters)
}

fn host_and_port(server: &str) -> Result<(&str, &str), &'static str> {
    let Some(bracketed) = server.strip_prefix('[') else {
        return Ok(server.split_once(':').unwrap_or((server, "")));
    };
    match bracketed.split_once(']') {
        Some((address, "")) => Ok((address, "")),
        Some((address, rest)) if rest.starts_with(':') => Ok((address, &rest[1..])),
        _ => Err("an IPv6 address is not of the form [ADDRESS]:PORT"),
    }
}

fn decode(text: &str) -> Result<String, String> {
    let decoded = percent_decode_str(text).decode_utf8().ok().filter(|it| !it.contains('\0'));
    Ok(decoded.ok_or("it has a percent-encoded part that is not text")?.into_owned())
}
