//! Escaping for HTML and SVG.

use eraser_report::escape::printable;

/// Makes any string safe as an element's text or a quoted attribute.
pub fn text(raw: &str) -> String {
    printable(raw)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
}

/// Like [`text`], with `backticked` names set as code.
pub fn prose(raw: &str) -> String {
    if !raw.matches('`').count().is_multiple_of(2) {
        return text(raw);
    }
    let pieces = raw.split('`').map(text).enumerate();
    pieces
        .map(|(index, piece)| {
            if index % 2 == 1 {
                format!("<code>{piece}</code>")
            } else {
                piece
            }
        })
        .collect()
}
