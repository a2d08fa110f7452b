// Show the frame that the sliders of the preceding element point at.
(function (box) {
  const { frames, alt } = JSON.parse(box.querySelector("script").textContent);
  const image = box.querySelector("img");
  const sliders = [...box.querySelectorAll("input")];
  const first = image.src; // the opening frame is stored once, in the image itself

  function update() {
    let index = 0;
    const settings = sliders.map((slider) => {
      const values = JSON.parse(slider.dataset.values);
      const value = values[slider.valueAsNumber];
      index = index * values.length + slider.valueAsNumber;
      slider.setAttribute("aria-valuetext", value);
      slider.nextElementSibling.textContent = value;
      return `${slider.getAttribute("aria-label")} = ${value}`;
    });
    image.src = frames[index] ?? first;
    image.alt = `${alt} Shown for ${settings.join(", ")}.`;
  }

  sliders.forEach((slider) => slider.addEventListener("input", update));
  update();
})(document.currentScript.previousElementSibling);
