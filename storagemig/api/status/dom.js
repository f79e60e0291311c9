// Builds and updates elements. Strings only ever become text nodes, so a name cannot be markup.

export function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null && value !== undefined) element.setAttribute(name, value);
  }
  element.classList.add(...classes);
  element.append(...children.flat().filter(Boolean));
  return element;
}

// Changes only what differs, so that focus, a selection or a half-made click survives an update.
export function patch(parent, wanted) {
  wanted.forEach((next, index) => {
    const current = parent.childNodes[index];
    if (!current) parent.append(next);
    else if (!sameThing(current, next)) current.replaceWith(next);
    else if (!current.isEqualNode(next)) update(current, next);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

function sameThing(current, next) {
  return current.nodeName === next.nodeName && current.dataset?.key === next.dataset?.key;
}

function update(current, next) {
  if (current.nodeType === Node.TEXT_NODE) {
    current.data = next.data;
    return;
  }
  for (const name of current.getAttributeNames()) {
    if (!next.hasAttribute(name)) current.removeAttribute(name);
  }
  for (const { name, value } of next.attributes) current.setAttribute(name, value);
  patch(current, [...next.childNodes]);
}
