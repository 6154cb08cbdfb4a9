//! Reads an answer, as leniently as curl does.

use std::time::Duration;

use httparse::{ParserConfig, Status};
use tokio::{
    io::{AsyncRead, AsyncReadExt},
    time::timeout,
};

use super::failure::Broken;

const MAX_HEAD_BYTES: usize = 128 * 1024;
/// Reading a body to its end lets the connection be used again. A longer one is not worth that.
const MAX_BODY_BYTES: usize = 64 * 1024;
/// The status is the answer, so a body that does not follow it promptly is not waited for.
const BODY_TIMEOUT: Duration = Duration::from_secs(1);

/// What has come so far. It is filled as it arrives, so that a timeout keeps it.
#[derive(Default)]
pub(super) struct Response {
    pub has_begun: bool,
    pub status: Option<u16>,
    pub headers: Vec<(String, String)>,
    pub body: Vec<u8>,
}

pub(super) struct Ending {
    pub is_success: bool,
    pub is_reusable: bool,
}

/// A connection's bytes that have been read and not yet used.
struct Input<'a, R> {
    reader: &'a mut R,
    bytes: Vec<u8>,
}

impl<R: AsyncRead + Unpin> Input<'_, R> {
    async fn read_more(&mut self) -> Result<(), Broken> {
        self.bytes.reserve(2_048);
        match self.reader.read_buf(&mut self.bytes).await {
            Ok(0) => Err(Broken::Closed(std::io::ErrorKind::UnexpectedEof.into())),
            read => read.map(drop).map_err(Broken::while_reading),
        }
    }

    /// Reads until one more line has ended.
    async fn read_line(&mut self, has_begun: &mut bool) -> Result<(), Broken> {
        loop {
            let known = self.bytes.len();
            self.read_more().await?;
            *has_begun = true;
            if self.bytes.len() > MAX_HEAD_BYTES {
                return Err(Broken::NotHttp);
            }
            if self.bytes[known..].contains(&b'\n') {
                return Ok(());
            }
        }
    }

    /// Moves `count` bytes to `body`. It stops with `None` at the end of the connection, or past the limit.
    async fn take(&mut self, mut count: u64, body: &mut Vec<u8>) -> Option<()> {
        loop {
            let taken = self.bytes.len().min(count.try_into().unwrap_or(usize::MAX));
            body.extend(self.bytes.drain(..taken));
            count -= taken as u64;
            if body.len() > MAX_BODY_BYTES {
                return None;
            }
            if count == 0 {
                return Some(());
            }
            self.read_more().await.ok()?;
        }
    }

    async fn take_chunks(&mut self, body: &mut Vec<u8>) -> Option<()> {
        loop {
            let Status::Complete((line, size)) = httparse::parse_chunk_size(&self.bytes).ok()? else {
                self.read_line(&mut true).await.ok()?;
                continue;
            };
            self.bytes.drain(..line);
            self.take(size, body).await?;
            let mut line_end = Vec::new();
            self.take(2, &mut line_end).await?;
            // Anything else is a trailer or a mistake. The body is whole either way, but the connection is spent.
            (line_end == b"\r\n").then_some(())?;
            if size == 0 {
                return Some(());
            }
        }
    }
}

impl Response {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name))
            .map(|(_, value)| value.as_str())
    }

    fn has(&self, name: &str, word: &str) -> bool {
        self.header(name).is_some_and(|value| value.to_ascii_lowercase().contains(word))
    }

    pub async fn read_from(&mut self, reader: &mut (impl AsyncRead + Unpin)) -> Result<Ending, Broken> {
        let mut input = Input { reader, bytes: Vec::new() };
        let is_persistent = loop {
            match self.parse_head(&mut input.bytes)? {
                Some(is_persistent) => break is_persistent,
                None => input.read_line(&mut self.has_begun).await?,
            }
        };
        let is_whole =
            timeout(BODY_TIMEOUT, self.read_body(&mut input)).await.is_ok_and(|read| read.is_some());
        Ok(Ending {
            is_success: matches!(self.status, Some(200..300)),
            is_reusable: is_whole
                && is_persistent
                && input.bytes.is_empty()
                && !self.has("connection", "close"),
        })
    }

    /// Takes a whole final head from `bytes`, if there is one, and says whether it is HTTP/1.1.
    fn parse_head(&mut self, bytes: &mut Vec<u8>) -> Result<Option<bool>, Broken> {
        while bytes.contains(&b'\n') {
            normalise_version(bytes);
            let mut headers =
                vec![httparse::EMPTY_HEADER; bytes.iter().filter(|byte| **byte == b'\n').count()];
            let mut head = httparse::Response::new(&mut headers);
            let parsed = ParserConfig::default()
                .allow_multiple_spaces_in_response_status_delimiters(true)
                .allow_spaces_after_header_name_in_responses(true)
                .allow_obsolete_multiline_headers_in_responses(true)
                .allow_space_before_first_header_name(true)
                .ignore_invalid_headers_in_responses(true)
                .parse_response(&mut head, bytes);
            // 100 Continue and its like come before the answer. Nothing comes after 101.
            self.status = head.code.filter(|code| *code >= 200 || *code == 101);
            let Status::Complete(length) = parsed.map_err(|_| Broken::NotHttp)? else { break };
            let is_persistent = head.version == Some(1);
            let text = |bytes: &[u8]| {
                String::from_utf8_lossy(bytes).split_whitespace().collect::<Vec<_>>().join(" ")
            };
            self.headers =
                head.headers.iter().map(|header| (header.name.into(), text(header.value))).collect();
            bytes.drain(..length);
            if self.status.is_some() {
                return Ok(Some(is_persistent));
            }
        }
        Ok(None)
    }

    /// `None` if the body did not end as its head said, or ends only with the connection.
    async fn read_body(&mut self, input: &mut Input<'_, impl AsyncRead + Unpin>) -> Option<()> {
        match self.status? {
            101 => None,
            204 | 304 => self.header("content-length").is_none_or(|length| length == "0").then_some(()),
            _ if self.has("transfer-encoding", "chunked") => input.take_chunks(&mut self.body).await,
            _ => {
                let length = self.header("content-length").and_then(|length| length.parse().ok());
                input.take(length.unwrap_or(u64::MAX), &mut self.body).await
            }
        }
    }
}

/// Some servers write `HTTP/2` or `http/1.1` over an HTTP/1 connection. They are read as HTTP/1.0.
fn normalise_version(bytes: &mut Vec<u8>) {
    let Some(version) = bytes.iter().take(9).position(|byte| *byte == b' ').map(|end| &bytes[..end]) else {
        return;
    };
    if version.get(..5).is_some_and(|name| name.eq_ignore_ascii_case(b"HTTP/")) && version != b"HTTP/1.1" {
        bytes.splice(..version.len(), *b"HTTP/1.0");
    }
}
