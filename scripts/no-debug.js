// Takes the place of the package `debug` in the bundles. A part of file-type logs through it, which would print if
// DEBUG is set, and it needs require(), which the library's bundle lacks.
export default () => () => {};
