import re


def test_the_help_lists_every_command_once_in_its_group(omnivision):
    listed = re.findall(r"^  ([a-z]+) ", omnivision("--help").out, re.MULTILINE)
    offered = re.findall(r"\w+", omnivision("nothing").error.partition("choose from")[2].partition(")")[0])
    assert sorted(listed) == sorted(offered) and listed[0] == "demo"
