// Runs MicroPython's WebAssembly build. It talks to micropython.py in lines, on stdin and stdout.
import fs from "node:fs";
import path from "node:path";
import { pathToFileURL } from "node:url";

const folder = process.argv[2];
const { loadMicroPython } = await import(pathToFileURL(path.join(folder, "micropython.mjs")));
const python = await loadMicroPython({
  url: path.join(folder, "micropython-ulab.wasm"),
  heapsize: 16 << 20,
  pystack: 16 << 10,
  stdout: (line) => fs.writeSync(2, `${line}\n`),
});

const chunk = Buffer.alloc(1 << 16);

function readLine() {
  let line = "";
  while (!line.endsWith("\n")) {
    const count = fs.readSync(0, chunk);
    if (count === 0) process.exit(0);
    line += chunk.latin1Slice(0, count);
  }
  return line;
}

function exchange(request) {
  const bytes = Buffer.from(`${request}\n`);
  for (let sent = 0; sent < bytes.length; ) sent += fs.writeSync(1, bytes, sent);
  return readLine();
}

// This build collects garbage only between calls from JavaScript, and main.py is one call that never
// ends. So the interpreter's count of nested calls is set to zero for a moment. That is safe where
// the guest asks for it, since every live object is then on the Python stack, which is scanned.
// The count is found by nesting calls: it is the one word of static data that reads 1, 2, 3.
const STATIC_WORDS = 1 << 17;
const memory = python._module;
let depthAddresses = Array.from({ length: STATIC_WORDS }, (_, index) => 4 * (index + 1));

function findDepth(depth) {
  depthAddresses = depthAddresses.filter((address) => memory.getValue(address, "i32") === depth);
  if (depth < 3) python.runPython(`import host; host.findDepth(${depth + 1})`);
}

function collect() {
  memory.setValue(depthAddresses[0], 0, "i32");
  python.runPython("pass");
  memory.setValue(depthAddresses[0], 1, "i32");
}

python.registerJsModule("host", { exchange, collect, findDepth });
python.runPython("import host; host.findDepth(1)");
if (depthAddresses.length !== 1) throw new Error("this is not the expected build of MicroPython");

for (const [name, source] of Object.entries(JSON.parse(readLine()))) {
  python.FS.mkdirTree(path.posix.dirname(`/lib/${name}`));
  python.FS.writeFile(`/lib/${name}`, source);
}
python.runPython("import remote_mcu; remote_mcu.run_main()");
