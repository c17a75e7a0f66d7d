//! The colours of all figures.

pub(crate) type Colour = &'static str;

/// Okabe and Ito's colours, which stay apart in the common kinds of colour blindness. Their yellow is too pale for lines.
pub(crate) const PALETTE: [Colour; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000"];
pub(crate) const BLUE: Colour = PALETTE[0];
pub(crate) const VERMILION: Colour = PALETTE[1];
pub(crate) const GREEN: Colour = PALETTE[2];
pub(crate) const AMBER: Colour = PALETTE[4];
pub(crate) const INK: Colour = "#20262e";
pub(crate) const GREY: Colour = "#66707c";
