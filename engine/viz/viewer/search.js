// Finds vertices by label or id, in any letter case and with or without accents.
"use strict";

// Letters that Unicode does not split into a base and an accent.
const PLAIN_LETTERS = { ß: "ss", æ: "ae", œ: "oe", ø: "o", ł: "l", đ: "d", ð: "d", þ: "th", ı: "i" };

const searchable = data.ids.map((id, vertex) => [folded(id), folded(data.labels[vertex])]);

function folded(text) {
  const bare = text.toLowerCase().normalize("NFKD").replace(/[\u0300-\u036f]/g, "");
  return bare.replace(/[^\0-\x7f]/g, (letter) => PLAIN_LETTERS[letter] ?? letter);
}

function matching(text) {
  const query = folded(text.trim());
  if (!query) return null;
  const exact = largestFirst.filter((vertex) => searchable[vertex].includes(query));
  const partial = largestFirst.filter((vertex) => searchable[vertex].some((each) => each.includes(query)));
  return [...new Set([...exact, ...partial])];
}

// The arrow keys walk from the search box through the matches.
function moveFocus(event) {
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (!step) return;
  const stops = [byId("search"), ...byId("matches").children];
  stops[stops.indexOf(event.target) + step]?.focus();
  event.preventDefault();
}
