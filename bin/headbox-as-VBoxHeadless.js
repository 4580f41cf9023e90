// What the shim runs. The file's name is what makes headbox answer as VBoxHeadless.
const asksForVersion = /^--?version$/.test(process.argv[2]);
await import(asksForVersion ? './headbox.js' : './headbox-headless.js');
