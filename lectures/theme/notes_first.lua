-- Move each slide's notes up to its title. After a pause, they would show only with the last step.

function Pandoc(deck)
  local blocks, title = pandoc.Blocks({}), 0
  for _, block in ipairs(deck.blocks) do
    if block.t == "Div" and block.classes:includes("notes") then
      blocks:insert(title + 1, block)
    else
      blocks:insert(block)
    end
    if block.t == "Header" then title = #blocks end
  end
  return pandoc.Pandoc(blocks, deck.meta)
end
