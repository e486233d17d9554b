// The PDF of a deck, with about the sizes of deck.css.
#let blue = rgb("#005a8f")
#set document(title: [$title$])
#set page(
  width: 1280pt,
  height: 720pt,
  margin: (x: 60pt, top: 44pt, bottom: 26pt),
  foreground: context place(bottom + right, dx: -16pt, dy: -12pt, text(16pt, counter(page).display())),
)
#set text(font: "Source Sans Pro", size: 38pt, fill: rgb("#1a1a1a"))
#set par(leading: 0.58em, spacing: 1.1em)
#set list(spacing: 1em)
#set enum(spacing: 1em)
#set table(stroke: none, inset: (x: 18pt, y: 12pt), fill: (_, row) => if calc.even(row) and row > 0 { rgb("#0000000d") })
#show table: set text(35pt)
#show table.cell.where(y: 0): set text(weight: 600)
#set image(width: 1100pt)
#show raw.where(block: true): block.with(fill: rgb("#0000000d"), inset: 16pt, width: 100%)
#show raw.where(block: true): set text(28pt)
#show quote: it => block(stroke: (left: 6pt + blue), inset: (left: 24pt, y: 8pt), text(34pt, it.body))

// printed.lua wraps each slide in this.
#let slide(title, words, question: false, simulated: false, body) = page(fill: if question { rgb("#fff4dc") } else { white }, {
  if simulated { place(bottom + right, dy: 14pt, text(24pt, fill: rgb("#555555"))[Simulated]) }
  let all(gap) = {
    show heading: set text(46pt, weight: 600, fill: if question { rgb("#8a4b00") } else { blue })
    show heading: set block(below: 32pt)
    heading(title)
    v(gap)
    body
    v(gap)
  }
  layout(room => {
    assert(measure(all(0pt), width: room.width).height <= room.height, message: "This slide is too full: " + words)
    block(height: room.height, all(1fr))
  })
})

#v(180pt)
$subtitle$

#text(72pt, weight: 600, fill: blue)[$title$]

Cluster-robust inference \
#text(30pt)[Reading: $reading$]

$body$
