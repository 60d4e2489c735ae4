//! Text for people to read. No verdict rests on it.

mod layout;
mod render;

pub use layout::layout;
pub use render::Render;
