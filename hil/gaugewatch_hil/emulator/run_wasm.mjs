// Runs a script on MicroPython with ulab: node run_wasm.mjs NPM_PACKAGE SOURCE_FOLDER SCRIPT
import { readdirSync, readFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const [runtime, source, script] = process.argv.slice(2);
const { loadMicroPython } = await import(pathToFileURL(join(runtime, "micropython.mjs")));
const python = await loadMicroPython({ url: join(runtime, "micropython-ulab.wasm"), heapsize: 64 << 20 });

// It has a file system of its own, so the sources and the data are copied in.
function copy(folder) {
  python.FS.mkdirTree(folder);
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isDirectory() && entry.name !== "__pycache__") copy(path);
    else if (/\.m?py$/.test(entry.name)) python.FS.writeFile(path, readFileSync(path));
  }
}
copy(source);
python.FS.writeFile("data.json", readFileSync("data.json"));
try {
  python.runPython(readFileSync(script, "utf8"));
} catch (error) {
  writeSync(2, error.message);
  process.exitCode = 1;
}
