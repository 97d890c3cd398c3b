"""Writes the C++, C and CMake blocks of docs/embedding.md into a folder, as programs to build.

python cpp/examples/manual.py FOLDER
"""

import re
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "embedding.md"

CPP = """{includes}
int main() {{
  constexpr std::size_t samples = 10000;
  static const float recording[4 * samples] = {{}}, block[4 * 40] = {{}};
  {statements}
  return whole.gaps.size() != 1 || !beats.fetal_times.empty() || monitor.time() != 0.04;
}}
"""
C = """#include <fecg/fecg.h>
#include <stdio.h>
int main(void) {{
  const int16_t samples[4 * 40] = {{0}};
  {statements}
  return *fecg_last_error() != 0;
}}
"""
CMAKE = """cmake_minimum_required(VERSION 3.18)
{block}
add_executable(app_c main.c)
target_link_libraries(app_c PRIVATE fecg::fecg)
"""


def block(language: str) -> str:
    pattern = rf"^```{language}\n(.*?)^```"
    (text,) = re.findall(pattern, PAGE.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    return text


def main(folder: Path) -> None:
    folder.mkdir()
    includes, statements = block("cpp").split("\n\n", 1)
    (folder / "main.cpp").write_text(CPP.format(includes=includes, statements=statements))
    (folder / "main.c").write_text(C.format(statements=block("c")))
    (folder / "CMakeLists.txt").write_text(CMAKE.format(block=block("cmake")))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
