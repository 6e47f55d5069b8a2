// What a panel knows of its kernel. `kernel.py` is the other half, and says why the control channel is used.

const MESSAGE_TYPE = "wfkit_comm_msg";
const ENDED = ["restarting", "autorestarting", "terminating", "dead"];
const KERNEL_STATES = {
  ready: "",
  busy: "The kernel is also busy with other cells, so this may be slow.",
  blocked: "The kernel is busy with other cells. Nothing can be changed until they end.",
  offline: "Disconnected from the kernel. Nothing can be changed until the connection is back.",
  gone: "Disconnected: the kernel was restarted or shut down. Choose Run > Run All Cells to go on.",
};

// From now on, the messages of the widgets with these ids pass any cells that run or wait.
function sendBesideCells(kernel, ids) {
  if (!kernel.wfkitIds) {
    kernel.wfkitIds = new Set();
    const sendInTurn = kernel.sendShellMessage.bind(kernel);
    kernel.sendShellMessage = (message, ...options) => {
      if (message.header.msg_type !== "comm_msg" || !kernel.wfkitIds.has(message.content.comm_id)) {
        return sendInTurn(message, ...options);
      }
      const header = { ...message.header, msg_type: MESSAGE_TYPE };
      return kernel.sendControlMessage({ ...message, header, channel: "control" }, ...options);
    };
  }
  for (const id of ids) kernel.wfkitIds.add(id);
}

// Calls `show(state, text, locked)` now and at each change, with a key of KERNEL_STATES. Returns the way to end that.
function watchKernel(model, show) {
  const kernel = model.widget_manager?.kernel;
  const ids = model.get("comm_ids");
  if (!kernel?.iopubMessage) {
    show("ready", "", false); // This front end does not show its kernel.
    return () => {};
  }
  sendBesideCells(kernel, ids);
  let busy = kernel.status === "busy";
  let gone = false;

  const update = () => {
    gone ||= kernel.isDisposed || ENDED.includes(kernel.status) || ids.some((id) => !kernel.hasComm(id));
    let state = "ready";
    if (gone) state = "gone";
    else if (kernel.connectionStatus !== "connected") state = "offline";
    else if (busy) state = ids.length ? "busy" : "blocked";
    show(state, KERNEL_STATES[state], !["ready", "busy"].includes(state));
  };
  // The kernel's own status will not do, since it turns idle after each message on any channel.
  const onMessage = (_, { header, parent_header: request, content }) => {
    if (header.msg_type !== "status" || !["execute_request", "kernel_info_request"].includes(request.msg_type)) return;
    busy = content.execution_state === "busy" && request.msg_type === "execute_request";
    update();
  };
  const signals = [kernel.statusChanged, kernel.connectionStatusChanged, kernel.disposed];
  for (const signal of signals) signal.connect(update);
  kernel.iopubMessage.connect(onMessage);
  if (busy) kernel.requestKernelInfo().catch(() => {}); // It is answered once no cell runs.
  update();
  return () => {
    for (const signal of signals) signal.disconnect(update);
    kernel.iopubMessage.disconnect(onMessage);
  };
}

// JupyterLab would take keys such as "m" for the cell, and turn it into Markdown.
function keepKeys(element) {
  element.dataset.lmSuppressShortcuts = "true";
  element.addEventListener("keydown", (event) => event.stopPropagation());
}
