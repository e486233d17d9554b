-- For the PDF: drop the speaker's notes and the pauses, and hand each slide to deck.typ.

local function typst(code)
  return pandoc.RawBlock("typst", code)
end

function Div(div)
  if div.classes:includes("notes") then return {} end
end

function Para(paragraph)
  if pandoc.utils.stringify(paragraph) == ". . ." then return {} end
end

function Pandoc(deck)
  local blocks = pandoc.Blocks({})
  for _, slide in ipairs(pandoc.structure.make_sections(deck.blocks)) do
    local heading = slide.content:remove(1)
    local words = pandoc.json.encode(pandoc.utils.stringify(heading))
    local function is(class) return tostring(heading.classes:includes(class)) end
    local kinds = ", question: " .. is("question") .. ", simulated: " .. is("simulated")
    blocks:extend({ typst("#slide(["), pandoc.Plain(heading.content) })
    blocks:insert(typst("], " .. words .. kinds .. ")["))
    blocks:extend(slide.content)
    blocks:insert(typst("]"))
  end
  return pandoc.Pandoc(blocks, deck.meta)
end
