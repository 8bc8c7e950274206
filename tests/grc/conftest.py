import runpy
from pathlib import Path

import pytest
from gnuradio import gr
from gnuradio.grc.core.platform import Platform

DEFINITIONS = Path(__file__).resolve().parents[2] / "grc"


class Canvas:
    """A flowgraph as Companion holds it, saved in ``folder``. It starts with a Link."""

    def __init__(self, platform, folder):
        self._platform, self._folder = platform, folder
        self.flowgraph = platform.make_flow_graph()
        self.flowgraph.grc_file_path = str(folder / "mine.grc")
        self.edit(self.flowgraph.options_block, id="mine", generate_options="no_gui")
        self.link = self.add("sdmimo_link", id="link")

    def add(self, key, **parameters):
        block = self.flowgraph.new_block(key)
        self.edit(block, **{"id": f"block_{len(self.flowgraph.blocks)}"} | parameters)
        return block

    def edit(self, block, **parameters):
        for name, value in parameters.items():
            block.params[name].set_value(value)
        # As when a file is loaded: the second pass sees the variables of the first.
        self.flowgraph.rewrite()
        self.flowgraph.rewrite()
        self.flowgraph.validate()

    def chain(self, *blocks):
        for source, sink in zip(blocks, blocks[1:], strict=False):
            self.flowgraph.connect(source.sources[0], sink.sinks[0])
        self.edit(self.link)

    @staticmethod
    def errors(block):
        return "\n".join(message for element, message in block.iter_error_messages() if not element.is_port)

    def make(self, block, **names):
        """Run the block's generated code."""
        return eval(block.templates.render("make"), self.flowgraph.namespace | names)

    def program(self):
        assert self.flowgraph.get_error_messages() == []
        generator = self._platform.Generator(self.flowgraph, str(self._folder))
        generator.write()
        return runpy.run_path(generator.file_path)["mine"]()


@pytest.fixture(scope="session")
def platform():
    versions = gr.major_version(), gr.api_version(), gr.minor_version()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRC_BLOCKS_PATH", str(DEFINITIONS))
        platform = Platform(version=gr.version(), version_parts=versions, prefs=gr.prefs())
        platform.build_library()
    return platform


@pytest.fixture
def canvas(platform, tmp_path):
    return Canvas(platform, tmp_path)
