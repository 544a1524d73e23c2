// Links to files beside the report, each as [relative address, text].
widgets.links = (host, { links }) => {
  for (const [href, text] of links) add(add(host.querySelector(".stage"), "p"), "a", { href }, text);
  return () => {};
};
