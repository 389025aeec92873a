import stat
import zipfile

import py7zr
import pytest

from lumpwise.data.readers import archives
from lumpwise.data.readers.archives import archive_fault, extract
from lumpwise.errors import InputError


def pack(path, names):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name in names:
                archive.writestr(name, name)
        return path
    with py7zr.SevenZipFile(path, "w", filters=[{"id": py7zr.FILTER_COPY}]) as archive:
        for number, name in enumerate(names):
            archive.writestr(name, f"member{number}")
            # py7zr will not write an unsafe name, so it is changed in the index afterwards.
            archive.header.files_info.files[-1]["filename"] = name
    return path


@pytest.fixture(params=[".zip", ".7z"])
def path(request, tmp_path):
    return tmp_path / f"archive{request.param}"


def test_only_the_files_asked_for_are_unpacked(path, tmp_path):
    pack(path, ["deep/er/Table_2025.XLSX", "deep/table_2030.xlsx"])
    found = extract(path, ["table_2025*.xlsx"], tmp_path / "out")
    (table,) = found["table_2025*.xlsx"]
    assert table.read_text() == "deep/er/Table_2025.XLSX"
    assert [file for file in (tmp_path / "out").rglob("*") if file.is_file()] == [table]
    with pytest.raises(InputError, match="holds no file named other"):
        extract(path, ["other.xlsx"], tmp_path / "out")


@pytest.mark.parametrize("name", ["../bad.csv", "a/../../bad.csv", "..\\bad.csv", "{}/bad.csv"])
def test_no_member_may_leave_the_folder(path, tmp_path, name):
    pack(path, ["good.csv", name.format(tmp_path)])
    with pytest.raises(InputError, match="leads out of its folder"):
        extract(path, ["*.csv"], tmp_path / "out")
    assert list(tmp_path.iterdir()) == [path]


def test_a_link_is_refused(path, tmp_path):
    if path.suffix == ".zip":
        link = zipfile.ZipInfo("link.csv")
        link.external_attr = (stat.S_IFLNK | 0o777) << 16
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(link, "..")
    else:
        (tmp_path / "link.csv").symlink_to("..")
        with py7zr.SevenZipFile(path, "w") as archive:
            archive.write(tmp_path / "link.csv", "link.csv")
    with pytest.raises(InputError, match="holds a link"):
        extract(path, ["*.csv"], tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_an_archive_too_large_to_unpack_is_refused(path, tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 5)
    with pytest.raises(InputError, match="unpacks to more than"):
        extract(pack(path, ["table.csv"]), ["*.csv"], tmp_path / "out")


def test_damage_is_found(path, tmp_path):
    whole = pack(path, ["a-table-of-some-length.csv"]).read_bytes()
    assert archive_fault(path, thorough=True) is None

    path.write_bytes(whole[:-10])
    assert "no whole archive" in archive_fault(path, thorough=False)

    content = 60 if path.suffix == ".zip" else 35
    path.write_bytes(whole[:content] + b"#" + whole[content + 1 :])
    assert archive_fault(path, thorough=False) is None
    assert "damaged" in archive_fault(path, thorough=True)
    with pytest.raises(InputError, match="Cannot unpack"):
        extract(path, ["*.csv"], tmp_path / "out")
