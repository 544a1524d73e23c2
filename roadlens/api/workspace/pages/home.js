import { heading } from "../dom.js";

export default async function (main) {
  heading(main, "Home");
}
