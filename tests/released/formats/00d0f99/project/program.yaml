command: awk -f deck.awk
templates: {deck.awk: deck.tpl}
variables: {a: {low: 0, high: 4, start: 2.1}, b: [-3, 3]}
